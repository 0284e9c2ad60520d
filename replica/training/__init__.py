"""The replica simulator and the trainer. PyTorch is used only here."""
