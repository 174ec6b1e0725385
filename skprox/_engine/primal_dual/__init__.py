"""Problems whose terms have proximal maps, but whose sum has none."""
