"""The papers' algorithms, a file each. They yield fits, and never choose one."""
