"""Running the network on onnxruntime."""

import hashlib
import threading
from functools import cache, cached_property
from importlib import resources
from typing import Any

import numpy as np

from napari_pfe._cues.network.architecture import HEAD, N_PLANES, STRIDE, SUB_PIXELS, Hint, Weights

_ERRORS_ONLY = 3  # onnxruntime's log level


def checksum_of(weights: Weights) -> str:
    """Tells these weights from any others."""
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(name.encode() + weights[name].astype("<f4").tobytes())
    return digest.hexdigest()


class Network:
    """A set of weights, ready to run from any number of threads."""

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self._lock = threading.Lock()
        self._session: Any = None

    def __reduce__(self) -> tuple[type, tuple[Weights]]:
        """A cluster's worker gets the weights, and starts a session of its own."""
        return Network, (self.weights,)

    @cached_property
    def checksum(self) -> str:
        return checksum_of(self.weights)

    @property
    def n_outputs(self) -> int:
        return len(self.weights["head.bias"]) // SUB_PIXELS

    def _start(self) -> Any:
        import onnxruntime  # not needed by the presets that use no network

        options = onnxruntime.SessionOptions()
        # Our own pool spreads the tiles over the cores, so onnxruntime starts no threads.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.log_severity_level = _ERRORS_ONLY
        arrays = {
            name: np.ascontiguousarray(array.T.swapaxes(2, 3) if array.ndim == 4 else array, "f4")
            for name, array in self.weights.items()
        }
        self._head = {name: arrays.pop(name) for name in HEAD}
        self._supplied = [onnxruntime.OrtValue.ortvalue_from_numpy(a) for a in arrays.values()]
        options.add_external_initializers(list(arrays), self._supplied)
        graph = resources.files(__package__).joinpath("graph.onnx").read_bytes()
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])

    def run(self, planes: np.ndarray, hints: frozenset[Hint], options: Any = None) -> np.ndarray:
        """(n, outputs, rows, columns) for `input_planes` whose sides suit the stride."""
        with self._lock:
            self._session = self._session or self._start()
        said = np.array([hint in hints for hint in Hint], np.float32).reshape(1, -1, 1, 1)
        inputs = {"planes": planes, "hints": said, **self._head}
        return np.asarray(self._session.run(None, inputs, options)[0])

    def release_memory(self) -> None:
        """onnxruntime reuses one tile's memory for the next, and would keep it for ever."""
        import onnxruntime

        options = onnxruntime.RunOptions()
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
        self.run(np.zeros((1, N_PLANES, STRIDE, STRIDE), np.float32), frozenset(), options)


@cache
def shipped_network() -> Network:
    """The network that `training/` makes from simulated images."""
    with (
        resources.files(__package__).joinpath("weights.npz").open("rb") as file,
        np.load(file, allow_pickle=False) as arrays,
    ):
        return Network(dict(arrays))
