"""What the readers of VTK's formats share: looking ahead in its files, and taking arrays from its data sets."""
