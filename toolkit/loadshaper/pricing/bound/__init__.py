"""A proven lower bound on the objective of every allowed price. See docs/certificate.md."""
