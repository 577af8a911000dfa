# The introductory example of Kolar, Diwold, Gstöttner and Schöberl, arXiv 2201.00189.
name: introductory
states: [x1, x2, x3]
inputs: [u1, u2]
dynamics:
  x1: x1 + u1
  x2: x3/(u1 + 1)
  x3: u2
flat_output: {y1: x1, y2: x2}
defaults: {sample_time: 0.1, bandwidth: 2.0}
