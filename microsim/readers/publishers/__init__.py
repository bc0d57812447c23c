"""One reader for each publisher. `registry.py` lists them."""
