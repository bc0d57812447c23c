"""One module for each publisher, which knows its formats. `registry.py` lists the readers."""
