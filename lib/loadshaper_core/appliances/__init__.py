"""The paper's appliances: physics in its own units, reduced to one form of constraints."""
