"""Planning methods: arrays in, plans out."""
