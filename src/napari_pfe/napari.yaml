name: napari-pfe
display_name: Piecewise Flat Embedding
categories: [Segmentation]
contributions:
  commands:
    - id: napari-pfe.segment
      title: Segment by Piecewise Flat Embedding
      python_name: napari_pfe._qt.widgets:SegmentWidget
    - id: napari-pfe.correct
      title: Correct a segmentation
      python_name: napari_pfe._qt.widgets:CorrectWidget
    - id: napari-pfe.batch
      title: Segment a folder
      python_name: napari_pfe._qt.widgets:BatchWidget
    - id: napari-pfe.read_work
      title: Open saved work
      python_name: napari_pfe._viewer.files.work_reader:get_reader
    - id: napari-pfe.read_images
      title: Open microscope files
      python_name: napari_pfe._viewer.files.image_reader:get_reader
    - id: napari-pfe.sample_photograph
      title: Photograph (Regions)
      python_name: napari_pfe._viewer.samples:photograph
    - id: napari-pfe.sample_tissue
      title: Stained tissue (Regions)
      python_name: napari_pfe._viewer.samples:tissue
    - id: napari-pfe.sample_coins
      title: Coins (Objects)
      python_name: napari_pfe._viewer.samples:coins
    - id: napari-pfe.sample_nuclei
      title: Simulated nuclei (Objects)
      python_name: napari_pfe._viewer.samples:nuclei
    - id: napari-pfe.sample_membranes
      title: Simulated cell walls (Membranes)
      python_name: napari_pfe._viewer.samples:membranes
    - id: napari-pfe.sample_nuclei_3d
      title: Simulated nuclei in 3D (Objects)
      python_name: napari_pfe._viewer.samples:nuclei_3d
    - id: napari-pfe.sample_section
      title: Simulated stained section (Objects)
      python_name: napari_pfe._viewer.samples:section
    - id: napari-pfe.sample_bacteria
      title: Simulated bacteria in phase contrast (Objects)
      python_name: napari_pfe._viewer.samples:bacteria
    - id: napari-pfe.sample_unstained
      title: Simulated cells in DIC (Objects)
      python_name: napari_pfe._viewer.samples:unstained
    - id: napari-pfe.sample_cells
      title: Simulated cells in two channels (Objects)
      python_name: napari_pfe._viewer.samples:cells
    - id: napari-pfe.sample_particles
      title: Simulated particles in SEM (Objects)
      python_name: napari_pfe._viewer.samples:particles
  widgets:
    - command: napari-pfe.segment
      display_name: Segment
    - command: napari-pfe.correct
      display_name: Correct
    - command: napari-pfe.batch
      display_name: Batch
  menus:
    napari/layers/segment:
      - command: napari-pfe.segment
      - command: napari-pfe.correct
      - command: napari-pfe.batch
  readers:
    - command: napari-pfe.read_work
      filename_patterns: ["*.pfe"]
    # Not plain TIFF or PNG: napari asks which reader to use wherever two offer themselves.
    - command: napari-pfe.read_images
      accepts_directories: true
      filename_patterns: [
        "*.czi", "*.nd2", "*.lif", "*.lsm", "*.stk", "*.h5", "*.hdf5",
        "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali",
        "*.svs", "*.ndpi", "*.qptiff", "*.scn", "*.bif",
        "*.ome.tif", "*.ome.tiff", "*.ome.btf", "*.ome", "*.zarr",
      ]
  sample_data:
    - key: photograph
      display_name: Photograph (Regions)
      command: napari-pfe.sample_photograph
    - key: tissue
      display_name: Stained tissue (Regions)
      command: napari-pfe.sample_tissue
    - key: coins
      display_name: Coins (Objects)
      command: napari-pfe.sample_coins
    - key: nuclei
      display_name: Simulated nuclei (Objects)
      command: napari-pfe.sample_nuclei
    - key: membranes
      display_name: Simulated cell walls (Membranes)
      command: napari-pfe.sample_membranes
    - key: nuclei_3d
      display_name: Simulated nuclei in 3D (Objects)
      command: napari-pfe.sample_nuclei_3d
    - key: section
      display_name: Simulated stained section (Objects)
      command: napari-pfe.sample_section
    - key: bacteria
      display_name: Simulated bacteria in phase contrast (Objects)
      command: napari-pfe.sample_bacteria
    - key: unstained
      display_name: Simulated cells in DIC (Objects)
      command: napari-pfe.sample_unstained
    - key: cells
      display_name: Simulated cells in two channels (Objects)
      command: napari-pfe.sample_cells
    - key: particles
      display_name: Simulated particles in SEM (Objects)
      command: napari-pfe.sample_particles
