"""One name space for both OpenCascade bindings: `occ.gp_Pnt` is a class or a constant, `occ.call` a static function."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

PYTHONOCC = find_spec("OCP") is None and find_spec("OCC") is not None

Shape = Any  # a TopoDS_Shape of the binding in use


@cache
def _package(name: str) -> Any:
    return import_module(("OCC.Core." if PYTHONOCC else "OCP.") + name.partition("_")[0])


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    globals()[name] = getattr(_package(name), name)
    return globals()[name]


@cache
def _static(name: str) -> Any:
    owner, _, function = name.partition(".")
    package = _package(owner)
    if PYTHONOCC:
        return getattr(getattr(package, owner if "_" in owner else owner.lower()), function)
    holder = getattr(package, owner)
    return getattr(holder, function + "_s", None) or getattr(holder, function)


def call(name: str, *arguments: Any) -> Any:
    """Call a static function, such as `call("BRep_Tool.Surface", face)` or `call("TopoDS.Face", shape)`."""
    return _static(name)(*arguments)


def cast(kind: str, handle: Any) -> Any:
    """A handle as the class `kind`, or None if it is not one. Only pythonocc needs telling."""
    wanted = __getattr__(kind)
    if PYTHONOCC:
        return wanted.DownCast(handle) if handle is not None and handle.IsKind(kind) else None
    return handle if isinstance(handle, wanted) else None  # its IsKind takes milliseconds to accept a name


def text(string: str) -> Any:
    """ASCII text as the binding takes a TCollection_ExtendedString."""
    return string if PYTHONOCC else __getattr__("TCollection_ExtendedString")(string)


def label_name(label: Any) -> str:
    """The name on a label of a document; empty if it has none."""
    if PYTHONOCC:
        return str(label.GetLabelName())
    name = __getattr__("TDataStd_Name")()
    return str(name.Get().ToExtString()) if label.FindAttribute(name.GetID_s(), name) else ""
