"""The public entry points, which chain the stages: read, select, harmonise, estimate, report."""
