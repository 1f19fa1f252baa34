"""What is derived from an analysis. Whatever is fitted again is a changed `Spec`."""
