"""What kernels share: vector code for each instruction set, linear algebra, random streams."""
