"""Pictures whose stacks of similar patches are sparse, by IPP's loop."""
