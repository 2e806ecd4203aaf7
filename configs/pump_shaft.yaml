# The thin shaft of the sample pump. It is clear with no load, and rubs the volute and the bearing housing under load.
# Paths are relative to this file. Lengths are in the result's units.
result:
  file: ../sample_data/pump_shaft.frd
  units: mm
  step: last
  scale: 1.0

# To keep the faces of the original model instead of finding them in the mesh:
# cad: ../sample_data/pump_shaft.step

fit:
  tolerance: auto

collision:
  against:
    - ../sample_data/volute.step
    - ../sample_data/bearing_housing.step
    - ../sample_data/cover.step
  clearance: 0.1
  fail: false  # true: exit with 4 on a collision

output:
  step: ../out/pump_shaft.step
