"""Series at sites, from a run, an export or field data: what every measure begins with."""
