"""The steps of a job, each a function from frozen dataclasses to frozen dataclasses. Lengths are in millimetres."""
