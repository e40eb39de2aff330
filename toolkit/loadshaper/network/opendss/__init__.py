"""Feeder models in OpenDSS: reading one as data, its topology, and its AC power flow."""
