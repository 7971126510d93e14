"""How kernels are compiled and cached, and the small numerical tools that both forms of problem use."""
