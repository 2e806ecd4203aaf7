"""The only package that imports OpenCascade. Lengths are in millimetres."""
