load_from:
  - python_module:
      module_name: lokasi.workspace
      location_name: lokasi
