"""Turning what users pass, as data or as parameters, into what the methods take."""
