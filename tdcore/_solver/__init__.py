"""The search for a certified design. Private: start reading at `climb`, the main loop.

The fit's modules share these words:

- A *case* is one truth: the true model at one value of its parameters.
- A *place* is a point in the `chart`, the coordinates in which a rival's searched parameters are
  scaled alike, mostly by logarithms. Its *values* are the parameters themselves.
- A *cell* is the spacing of the scan's grid at a place, and so the length of a sensible step.
- A *row* is one fit in a batch, and its *nodes* are the places that are tried for it at once.
"""
