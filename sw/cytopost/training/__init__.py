"""Composing data and fitting models. The only user of PyTorch."""

__all__: list[str] = []

# Each model's module, which has `train(job: Job) -> Trained` and loads only when asked for.
MODELS = {
    "digits": "cytopost.training.digit_network",
}
