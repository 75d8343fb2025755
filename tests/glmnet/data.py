"""The data of `fits.R`, and what glmnet made of them.

Both sides compute them from one integer recurrence by arithmetic alone, so they are the same
on every machine.
"""

import json
from itertools import accumulate
from pathlib import Path

import numpy as np

FITS = json.loads(Path(__file__).with_name("fits.json").read_text("utf-8"))
N, MODULUS = 120, 2**31 - 1

_states = accumulate(range(16 * N), lambda state, _: 48271 * state % MODULUS, initial=20240607)
u = np.reshape(list(_states)[1:], (16, N)) / MODULUS
rows = np.arange(N)

X = ((u[:6] + u[6] / 2 - 0.75).T + [0, 1, 0, -2, 0, 0]) * [1, 4, 0.5, 2, 1, 8]
signal = 2 * u[0] - 1.5 * u[1] + u[2] - 0.5 * u[3] + 2
foldid = rows % 5
# These and the trials have the same total in every fold.
weights = 0.5 + rows // 5 % 4
trials = 1 + rows // 5 % 6
exposure = 0.25 + 2 * u[7]
offset = u[7] - 0.5

y = 10 + 6 * signal + 8 * u[8]
Y = np.c_[y, 20 * (u[1] + u[4] + u[9]), signal / 4 - u[10]]
counts = np.floor(exposure * signal * signal * u[8] / 2)
amounts = signal * signal * (0.25 + u[8])
successes = np.floor((trials + 1) * (signal / 5 + u[8]) / 2)
labels = 1 * (signal + 2 * u[8] > 3.5)
classes = 1 * (signal + 3 * u[8] > 3.5) + (u[4] + u[9] > 1.1)
class_offset = np.c_[offset, u[10], -u[11]]
time = np.ceil(60 * u[12] / signal)
start = np.floor(8 * u[13])
event = 1 * (u[14] < 0.75)
strata = np.floor(3 * u[15])
