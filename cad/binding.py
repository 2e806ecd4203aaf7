"""Which OpenCascade is in use."""

from importlib import import_module

from ..common.errors import Fea2CadError
from .occ import PYTHONOCC


def binding() -> str:
    """The binding and the kernel, with their versions. Both bindings take their version from the kernel's."""
    try:
        version = import_module("OCC").VERSION if PYTHONOCC else import_module("OCP").__version__
    except ImportError as error:
        remedy = "Install cadquery-ocp-novtk"
        if "cannot open shared object file" in str(error):
            remedy = "Install that system library; on Debian and Ubuntu, the package libgl1 has what is needed"
        raise Fea2CadError(f"OpenCascade cannot be loaded ({error}). {remedy}.") from error
    kernel = ".".join(version.split(".")[:3])
    return f"{'pythonocc-core' if PYTHONOCC else 'cadquery-ocp'} {version}, OpenCascade {kernel}"
