"""A generalised extreme value law for one peak a year."""
