"""The script that Streamlit runs. Start it with `estimator dashboard`, which keeps it private to this machine."""

if __name__ == "__main__":  # the workers that do long jobs import this file too
    from estimator.dashboards.shell import main

    main()
