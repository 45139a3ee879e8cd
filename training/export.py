"""Write the network's graph for onnxruntime: `python -m training.export`.

The graph holds no weights, so it serves any that fit, and is needed anew only when the
architecture changes.
"""

from pathlib import Path
from typing import Any

import onnx
from onnx import TensorProto, helper

from napari_pfe._cues.network.architecture import HEAD, N_PLANES, Hint, forward, kernel_shapes

GRAPH = Path(__file__).parents[1] / "src" / "napari_pfe" / "_cues" / "network" / "graph.onnx"
_OPSET = 17
_FORMAT_VERSION = 8


class _Recorder:
    """`Operations` on the names of tensors of shape (n, channels, rows, columns)."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []

    def record(self, operator: str, inputs: list[str], **attributes: Any) -> str:
        output = f"tensor{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def _convolve(self, name: str, features: str, stride: int) -> str:
        padding = (kernel_shapes()[name][0] - stride) // 2
        inputs = [features, f"{name}.kernel", f"{name}.bias"]
        return self.record("Conv", inputs, strides=[stride] * 2, pads=[padding] * 4)

    def convolve(self, name: str, features: str) -> str:
        return self._convolve(name, features, stride=1)

    def halve(self, name: str, features: str) -> str:
        return self._convolve(name, features, stride=2)

    def unfold(self, features: str) -> str:
        return self.record("DepthToSpace", [features], blocksize=2, mode="DCR")

    def rectify(self, features: str) -> str:
        return self.record("Relu", [features])

    def add(self, first: str, second: str) -> str:
        return self.record("Add", [first, second])


def _placeholder(name: str, shape: list[int]) -> TensorProto:
    """A weight that is supplied from memory when a session is made."""
    tensor = TensorProto(
        name=name, dims=shape, data_type=TensorProto.FLOAT, data_location=TensorProto.EXTERNAL
    )
    tensor.external_data.add(key="location", value="supplied")
    return tensor


def build_graph() -> onnx.ModelProto:
    recorder = _Recorder()
    outputs = forward(recorder, "planes", "hints")
    placeholders = []
    for name, (rows, columns, n_in, n_out) in kernel_shapes().items():
        placeholders.append(_placeholder(f"{name}.kernel", [n_out, n_in, rows, columns]))
        placeholders.append(_placeholder(f"{name}.bias", [n_out]))
    describe = helper.make_tensor_value_info
    # The head's weights come with each run, so that one graph serves any number of outputs.
    head = [
        describe(weight.name, TensorProto.FLOAT, ["head", *weight.dims[1:]])
        for weight in placeholders
        if weight.name in HEAD
    ]
    graph = helper.make_graph(
        recorder.nodes,
        name="napari-pfe",
        inputs=[
            describe("planes", TensorProto.FLOAT, ["n", N_PLANES, "rows", "columns"]),
            describe("hints", TensorProto.FLOAT, [1, len(Hint), 1, 1]),
            *head,
        ],
        outputs=[describe(outputs, TensorProto.FLOAT, ["n", None, None, None])],
        initializer=[weight for weight in placeholders if weight.name not in HEAD],
    )
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_FORMAT_VERSION
    )


if __name__ == "__main__":
    GRAPH.write_bytes(build_graph().SerializeToString())
