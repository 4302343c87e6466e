"""Composing data and fitting models. The only user of PyTorch."""

__all__: list[str] = []

# Each model's module, loaded only when asked for, has `train(job) -> Trained` and a file SUFFIX.
MODELS = {
    "digits": "cytopost.training.digit_network",
    "cavity": "cytopost.training.cavity",
    "kanungo": "cytopost.training.kanungo",
    "tdnn": "cytopost.training.tdnn",
    "structural": "cytopost.training.structural",
    "cascade": "cytopost.training.cascade",
    "hmm": "cytopost.training.hmm",
    "letters": "cytopost.training.letters",
    "lines": "cytopost.training.lines.address_network",
    "numbers": "cytopost.training.lines.number_network",
}
