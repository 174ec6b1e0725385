"""The five papers' tables and figures."""
