"""What every layer needs: errors, array types, units and careful file handling."""
