# The same pump and load, with the shaft's neck 26 mm thick instead of 18 mm. It stays clear.
result:
  file: ../sample_data/pump_shaft_thick.frd
  units: mm

collision:
  against:
    - ../sample_data/volute.step
    - ../sample_data/bearing_housing.step
    - ../sample_data/cover.step
  clearance: 0.1
  fail: true

output:
  step: ../out/pump_shaft_thick.step
