"""Tables: rates, phases, laws, geometry, fitting, life, S-N, damage. No image library is loaded here."""
