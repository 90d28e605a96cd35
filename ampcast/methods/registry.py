"""Every rating method, by the name that users choose it by."""

from importlib import import_module

from ampcast.methods.base import Method

# Named by path, so that a run imports and compiles only the method that it uses.
METHODS = {
    "blend": "ampcast.methods.blend:Blend",
    "ar-ch": "ampcast.methods.ar_ch:ArCh",
    "ar-ch-paired": "ampcast.methods.ar_ch_paired:ArChPaired",
    "ar-h": "ampcast.methods.ar_ch:ArH",
    "qr-independent": "ampcast.methods.qr_independent:QrIndependent",
    "qr-bernstein": "ampcast.methods.qr_bernstein:QrBernstein",
    "qr-rating": "ampcast.methods.qr_rating:QrRating",
    "qr-copula": "ampcast.methods.qr_copula:QrCopula",
    "qr-normal": "ampcast.methods.qr_normal:QrNormal",
    "persistence": "ampcast.methods.persistence:Persistence",
}


def method_type(name: str) -> type[Method]:
    if name not in METHODS:
        raise ValueError(f"no method {name!r}; choose from {', '.join(METHODS)}")
    module, _, attribute = METHODS[name].partition(":")
    found: type[Method] = getattr(import_module(module), attribute)
    return found
