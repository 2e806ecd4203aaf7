"""Which OpenCascade is in use."""

from importlib import import_module

from ..common.errors import Fea2CadError
from .occ import PYTHONOCC


def binding() -> str:
    """The binding and the kernel, with their versions. Both bindings take their version from the kernel's."""
    try:
        version = import_module("OCC").VERSION if PYTHONOCC else import_module("OCP").__version__
    except ImportError as error:
        raise Fea2CadError(f"OpenCascade cannot be loaded ({error}). Install cadquery-ocp-novtk.") from error
    kernel = ".".join(version.split(".")[:3])
    return f"{'pythonocc-core' if PYTHONOCC else 'cadquery-ocp'} {version}, OpenCascade {kernel}"
