"""The tolerance budget: every share of the tolerance that a stage may use, with its reason.

The result must hold three things to one tolerance: each node's distance from its face, the gap between each edge and
its faces, and each face's distance from the displacement field between the nodes. A node on an edge is off by the
curve's error and by the gap together, so those two split the tolerance between them.
"""

# The original CAD model

ON_EDGE = 0.15  # A node this near to a CAD edge lies on it. It must stay well below CURVE, which it eats into.
OFF_MESH = 2.0  # A face from the elements, beyond their chord height: its nodes may be one tolerance off it.

# Faces found in the mesh alone

SLIVER = 0.25  # A triangle this thin is removed. Its nodes are still judged, so it must stay below LOOSE_PRIMITIVE.
LOOSE_PRIMITIVE = 0.3  # Nodes from a primitive that the file's precision does not confirm: CAD edges lie off faces too.
LEAST_ON_SEAM = 0.02  # A point this near to a seam or a pole lies on it, since a cut beside it would leave a sliver.
MOST_ON_SEAM = 0.2  # A coarsely rounded file widens that up to here, and no further: the seam's gaps take it up.
UNDEFORMED_CURVE = 0.04  # An undeformed curve, 3D or 2D, from its samples: little, since the deformed one inherits it.
UNDEFORMED_SPLINE = 0.6  # An undeformed free-form surface from its nodes. It only guides; the deformed one is judged.
UNDEFORMED_ELEMENT = 0.2  # An element's own patch from its edges. The fit closes such a gap with no new knot.
MID_NODE_ON_PART = 0.3  # A mid-side node on a chord is geometry if it is this near to what the corner nodes give.

# The displacement field

NEGLIGIBLE_BOW = 0.05  # A linear element's side that the displacement bends by less needs no sharper gradients.
NEGLIGIBLE_SPREAD = 0.02  # Nodes whose patches disagree by less may lie on either side of a gap.

# Curves

CURVE = 0.35  # A curve from its nodes. With GAP it leaves a fifth for snapping.
SHORT_CURVE = 0.1  # The least that a short edge is granted: an error of its own size would tangle its face's loop.
CURVE_BETWEEN = 1.4  # Times what a curve is granted, between its nodes, where the field only guides.
WORTH_EXTENDING = 0.05  # A curve that stops shorter of its vertex is simply stretched.
STRAIGHT_SEAM = 0.03  # Redrawing the edges at a seam that slides: small, since it adds to CURVE.

# Surfaces

NODE = 0.85  # A surface from its nodes. The rest covers the trim's polygon and nodes that lie just outside it.
GAP = 0.45  # A surface from its edges. OpenCascade's reader states a gap half as wide again, so this stays below 2/3.
BETWEEN = 0.7  # A surface from the field between the nodes. Its samples are sparser than those of verification.
UTMOST_BETWEEN = 0.9  # The same, if that lets a face keep its type or stay tangent to its neighbour.
LOWER_DEGREE = 0.04  # What a surface may move along each axis to lose a degree; it adds to GAP.
FIRST_NET = 0.15  # A first net from its cylinder or sphere, so that roundness alone calls for no refinement.
TANGENT_STEP = 100.0  # The longest step across a joint by which its angle is weighed: 0.3 degrees then cost half.
SPOKE = 60.0  # The same across a face that is narrower than that, and is held to the directions that the field gives.
NARROW_NET = 0.01  # The first net of such a face from the original: its shape across must outlast that error.

# Faces that keep their type. They cannot be refined, and a NURBS costs far more, so they are granted a little more.

ANALYTIC_NODE = 0.9
ANALYTIC_GAP = 0.6
RIGID = 0.1  # A face that drifts by less has only moved, and keeps its sizes.
KEPT_PCURVES = 0.15  # Below this gap the undeformed 2D curves are kept.
PCURVE = 0.05  # A 2D curve from the feet of its edge.

# A face that misses is fitted again with its edges, each time to this much of every share, before it is divided.

STRICTER = 0.6
REFITS = 2  # So often, which is to a third of the tolerance: what misses then does so for another reason.

# Snapping and cusps

SNAP = 0.4  # The farthest that a vertex or a curve moves onto its surfaces.
SNAPPED_GAP = 0.55  # The widest gap that such a move may leave.
NOT_WORTH_SNAPPING = 1e-3
CUSP = 0.5  # The farthest that a control point moves to open a cusp; its curve moves less than half as far.

# Verification

MEASURING = 0.01  # The polygon that stands for a trim, and what is read back, from the true curves.
PLAIN_SLIP = 0.1  # A sample this little above a face's largest error needs no projection to tell slip from error.
SAME = 2e-3  # What is read back from what was written: the reader trims an edge to its vertex. MEASURING covers it.
LEAST_STATED_GAP = 0.01  # The file's uncertainty: some CAD systems take a finer one as their own modelling precision.
OWN_GAP_WIDENING = 1.5  # Times a gap that the original has, as OpenCascade's reader states it.
UNCERTAINTIES = 2.0  # Times the field's uncertainty, an estimate, that a face may stray beyond the tolerance.
OVERSHOOT = 2.0  # A face drawn through nodes alone from its elements, beyond their chord height: twice the fit's.
CROSSING = 1.0  # Faces that reach through each other by less only touch.
HOPELESS_GAP = 10.0  # OpenCascade's mesher can take many minutes on a face with a wider gap.
