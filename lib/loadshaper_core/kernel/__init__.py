"""The compiled solver that stands in for the homes' QP and its KKT system."""
