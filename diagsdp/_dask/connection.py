"""Finding Dask, and a running cluster. This module loads without them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from diagsdp._base.errors import InputError, RunError
from diagsdp._base.text import shown
from diagsdp._inputs.extras import import_extra


def require_dask() -> Any:
    """Returns the module `distributed`."""
    for module in ("pyarrow", "pandas", "dask.dataframe"):
        import_extra(module, "dask", "this is a run on Dask")
    return import_extra("distributed", "dask", "this is a run on Dask")


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """Dask's own configuration supplies the certificates for a tls:// address, and the time limit."""
    distributed = require_dask()
    try:
        client = distributed.Client(address, set_as_default=False)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler cannot be {shown(address)}: {error}. Give an address such as tcp://HOST:8786."
        ) from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {shown(address)}. Start one, or correct --scheduler.") from None
    with client:
        yield client
