"""Emulation from Python, and all that is behind the command line.

The names in ``__all__`` are public, and docs/python.md describes them. They load on first use,
because each command imports this package and most need none of them.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from detsfc.experiments.lab.emulation import emulate
    from detsfc.experiments.results.loading import load_results
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib import import_module

        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})


_HOMES = {"emulate": "lab.emulation", "load_results": "results.loading"}

__all__ = ["emulate", "load_results"]
