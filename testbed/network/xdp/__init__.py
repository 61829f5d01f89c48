"""A flow cache in the kernel, in front of Open vSwitch, for kernels that lack its module."""
