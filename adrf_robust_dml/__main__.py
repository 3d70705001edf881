from adrf_robust_dml.cli import main

if __name__ == "__main__":
    main()
