"""What every package uses: errors, array types, argument checks, tables and parallel work."""
