"""A slow, plain cohort-component projection, written from the manual alone.

It shares no code with microsim and uses only the standard library, so agreement between the two
is evidence that both do what the manual says. Start reading at `projection.py`.
"""
