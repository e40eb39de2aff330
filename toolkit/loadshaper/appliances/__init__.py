"""One file for each kind of appliance: physics in its own units, reduced to rows."""
