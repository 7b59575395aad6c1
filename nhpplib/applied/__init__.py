"""The tools for your own data. They stand on the papers' library, which never imports them."""
