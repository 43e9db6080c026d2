"""Makes a cell's model from measured logs.

The fit plays each log through the simulator's own cell, and pulls each value towards the built-in
model's as far as the log allows. docs/figures.md says how well the result predicts.
"""
