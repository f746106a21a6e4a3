"""The bundled studies, which `macrorep example` lists and copies out."""
