"""The public entry points, which chain the stages: read, harmonise, select, estimate, report."""
