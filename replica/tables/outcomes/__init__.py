"""Whether each test failed or ran out, from a column, a remark, a mark or its count."""
