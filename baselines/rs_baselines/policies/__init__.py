"""The built-in policies. Every module here is imported, so a decorated rule needs no other edit."""
