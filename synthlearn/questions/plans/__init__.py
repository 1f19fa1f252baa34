"""Planning an experiment from untreated history."""
