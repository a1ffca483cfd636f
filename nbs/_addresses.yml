# The address of every page that has been released, without its .html. Each must lead somewhere.

# By folder. Add the new pages at each release, and never take one out.
released:
  .: [contributing, glossary, index, reference]
  guide: [astronomy, choosing_w_low, command_line, cytometry, how_a_fit_works, limits,
    other_methods, reading_the_list, real_table, single_cell, speed, tables]
  library: [advice, blocks, calibration, cli, columns, commands, common, cover, dask, decoding,
    demo, dips, entries, estimator, families, files, formats, frame, index, labeller, layout,
    memory, mixture, numbers, overlaps, package, passes, pieces, plots, progress, refinement,
    repairs, repeats, result, results, search, seeds, separation, shapes, sources, splits, storage,
    tables, tails, tracks, units, valleys, view]
  library/cli: [arguments, cli, commands, demo, index, summary]
  library/fit: [advice, axes, calibration, candidates, cover, dips, grow, index, join, judge,
    measure, parameters, repeats, search, units]
  library/model: [components, entries, index, labeller, mixture, pickles, storage, version1, view]
  library/plots: [axes, drawing, heat_map, index, persistence, plots, profiles, projection, scatter,
    tracks]
  library/rows: [anndata, arrow, astropy, blocks, checks, dask, index, labelled, memory, notes, npy,
    parquet, sources, threads]
  library/tables: [body, catalogue, clean_text, columns, encoding, fcs, fits, formats, grid,
    grid_columns, h5ad, header, index, npy, numbers, parquet, read_table, splitting, table, text,
    typed_columns, votable, workbook, writing]
  paper: [ablation, adversary, algorithm, attacks, baselines, concentration, constants, corruption,
    coverage, guarantees, harness, inner_stage, list_decoding, lower_bounds, method, moment_filter,
    outer_stage, pictures, problem, reproduce, robust_mean, settings, stability, study, sweep]

# Where a released address leads once its page is gone. The first line that matches counts, and
# the address that it gives may have moved in its turn.
moved:
  paper/ablation: appendix/ablation
  paper/adversary: appendix/adversary
  paper/attacks: appendix/attacks
  paper/baselines: appendix/baselines
  paper/constants: appendix/constants
  paper/corruption: appendix/corruption
  paper/coverage: appendix/coverage
  paper/harness: appendix/harness
  paper/list_decoding: appendix/list_decoding
  paper/moment_filter: appendix/moment_filter
  paper/pictures: appendix/pictures
  paper/reproduce: appendix/reproduce
  paper/robust_mean: appendix/robust_mean
  paper/settings: appendix/settings
  paper/stability: appendix/stability
  paper/study: appendix/study
  paper/sweep: appendix/sweep
  library/cli: library/cli/cli
  library/commands: library/cli/commands
  library/demo: library/cli/demo
  library/advice: library/fit/advice
  library/calibration: library/fit/calibration
  library/cover: library/fit/cover
  library/dips: library/fit/dips
  library/repeats: library/fit/repeats
  library/search: library/fit/search
  library/units: library/fit/units
  library/entries: library/fit/judge
  library/passes: library/fit/measure
  library/labeller: library/model/labeller
  library/mixture: library/model/mixture
  library/storage: library/model/storage
  library/result: library/model/entries
  library/plots: library/plots/plots
  library/tracks: library/plots/tracks
  library/frame: library/plots/axes
  library/view: library/plots/projection
  library/blocks: library/rows/blocks
  library/dask: library/rows/dask
  library/memory: library/rows/memory
  library/sources: library/rows/sources
  library/columns: library/tables/columns
  library/formats: library/tables/formats
  library/numbers: library/tables/numbers
  library/decoding: library/tables/encoding
  library/layout: library/tables/splitting
  library/results: library/tables/writing
  library/tables: library/tables/read_table
  library/fit/join: library/fit/link
  library/cli/*: library/cli/index
  library/fit/*: library/fit/index
  library/model/*: library/model/index
  library/plots/*: library/plots/index
  library/rows/*: library/rows/index
  library/tables/*: library/tables/index
  library/*: library/fit/index  # steps that the fit no longer takes
