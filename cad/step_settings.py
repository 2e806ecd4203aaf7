"""OpenCascade's global settings, which any other code in the process may have changed, and its documents."""

from typing import Any

from . import occ

_SETTINGS = {
    "xstep.cascade.unit": "MM",
    "read.precision.mode": "File",
    "read.maxprecision.mode": "Preferred",
    "read.surfacecurve.mode": "Default",
    "read.step.product.mode": "ON",
    "read.step.nonmanifold": "Off",
    "write.step.unit": "MM",
    "write.step.nonmanifold": "Off",
    "write.surfacecurve.mode": "On",
    "write.precision.mode": "Average",
}
SCHEMAS = {"AP214": "AP214IS", "AP242": "AP242DIS"}


def new_document(schema: str = "AP214") -> Any:
    """Silence OpenCascade, put its STEP settings in a known state, and return an empty document in millimetres."""
    occ.call("Message.DefaultMessenger").RemovePrinters(occ.Message_PrinterOStream().DynamicType())
    occ.call("STEPCAFControl_Controller.Init")
    for name, value in (_SETTINGS | {"write.step.schema": SCHEMAS[schema]}).items():
        occ.call("Interface_Static.SetCVal", name, value)
    document = occ.TDocStd_Document(occ.text("XCAF"))
    occ.call("XCAFDoc_DocumentTool.SetLengthUnit", document, 0.001)
    return document
