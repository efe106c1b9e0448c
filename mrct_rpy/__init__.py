"""Regional treatment effects in multi-regional clinical trials. Start with `estimate`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from mrct_rpy import old_modules as old_modules

if TYPE_CHECKING:
    from mrct_rpy.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Import a name on first use, so that a command loads only what it needs."""
        could_be_module = name.isidentifier() and not name.startswith("_")
        if could_be_module and find_spec(f".{name}", __name__):
            return import_module(f".{name}", __name__)
        api = import_module(".api", __name__)
        # Pickles name `mrct_rpy._restored`. A name that a program has already set is kept.
        for api_name in (*api.__all__, "__all__", "_restored"):
            globals().setdefault(api_name, getattr(api, api_name))
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        """List the public names too, even before their first use."""
        return sorted({*__getattr__("__all__"), *globals()})
