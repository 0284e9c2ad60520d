"""Following each crack from replica to replica."""
