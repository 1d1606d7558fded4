"""Writes the files in this folder, as SciPy and NumPy do by default and with compression."""
import numpy as np
from scipy import io, sparse

MODEL = {"A": np.array([[1, 0.1], [0, 1]]), "B": np.array([0.005, 0.1]), "Q": np.array([10, 1], np.int32), "R": 0.1}
MODEL["most"] = np.array([1, 0.5, 0.25], np.float32)
OTHERS = {"title": "servo", "system": {"A": 1}, "sparse": sparse.eye(2), "complex": 1j, "empty": np.zeros((0, 0))}

io.savemat("model.mat", OTHERS | MODEL)
io.savemat("packed.mat", OTHERS | MODEL, do_compression=True)
np.savez("model.npz", **MODEL)
np.savez_compressed("packed.npz", **MODEL | {"A": np.asfortranarray(MODEL["A"])})
