"""The one door to a running testbed: ``emulate()``, and the ``Lab`` that it yields."""
