"""The number format and memory layout in which this processor trains fastest.

bfloat16 halves the time where the processor has it, and is many times slower where it is emulated.
"""

import torch

BFLOAT16 = any(torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16"))
LAYOUT = torch.channels_last if BFLOAT16 else torch.contiguous_format
_QUINTIC = 3.4445, -4.775, 2.0315  # Muon's published coefficients
_MOMENTUM, _ITERATIONS = 0.95, 3
_ADAM_RMS = 0.2


def precision() -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=BFLOAT16)


def muon(matrices: list[torch.Tensor], weight_decay: float) -> torch.optim.Optimizer:
    if not BFLOAT16:
        return Float32Muon(matrices, {"lr": 0.0, "weight_decay": weight_decay})
    return torch.optim.Muon(
        matrices, weight_decay=weight_decay, ns_steps=_ITERATIONS, adjust_lr_fn="match_rms_adamw"
    )


class Float32Muon(torch.optim.Optimizer):
    """Muon without the bfloat16 that PyTorch's own always computes in."""

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            mean = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
            mean.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _nearly_orthogonal(matrix.grad.lerp(mean, _MOMENTUM))
            direction *= _ADAM_RMS * max(matrix.shape) ** 0.5
            matrix -= group["lr"] * (direction + group["weight_decay"] * matrix)


def _nearly_orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _nearly_orthogonal(matrix.T).T
    first, third, fifth = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(_ITERATIONS):
        square = matrix @ matrix.T
        matrix = first * matrix + (third * square + fifth * square @ square) @ matrix
    return matrix
