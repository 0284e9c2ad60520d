"""What a folder holds and lacks, before anything is measured."""
