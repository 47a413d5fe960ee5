"""`pooled`: stations pool their CSI, and each precodes its own layers across its helpers' ports."""
