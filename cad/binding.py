"""Which OpenCascade is in use."""

import sys
from importlib import import_module

from ..common.errors import Fea2CadError
from .occ import PYTHONOCC

_KERNEL = "OCC.Core.gp" if PYTHONOCC else "OCP"


def is_loaded() -> bool:
    """Whether this process has the kernel already."""
    return _KERNEL in sys.modules


def binding() -> str:
    """Load the kernel, and name it and the binding with their versions. A binding's version follows the kernel's."""
    try:
        import_module(_KERNEL)
        version = import_module("OCC").VERSION if PYTHONOCC else import_module("OCP").__version__
    except ImportError as error:
        remedy = "Install cadquery-ocp-novtk"
        if "cannot open shared object file" in str(error):
            remedy = "Install that system library; on Debian and Ubuntu, the package libgl1 has what is needed"
        raise Fea2CadError(f"OpenCascade cannot be loaded ({error}). {remedy}.") from error
    # pythonocc-core 7.9.3 calls itself 7.9.0, so its last figure says nothing of the kernel.
    kernel = ".".join(version.split(".")[: 2 if PYTHONOCC else 3])
    return f"{'pythonocc-core' if PYTHONOCC else 'cadquery-ocp'} {version}, OpenCascade {kernel}"
