# The service on a Ray that you run:  serve run configs/serve.yaml
# To require a key, set KICKDIST_API_KEY where Ray is started.
proxy_location: HeadOnly
http_options:
  host: 127.0.0.1 # Serve's own default is every interface
  port: 8000
logging_config:
  log_level: WARNING
  enable_access_log: false
applications:
  - name: kickdist
    import_path: serve.deployment:build
    route_prefix: /
    runtime_env:
      env_vars: # how often the load is reported, in seconds
        RAY_SERVE_HANDLE_AUTOSCALING_METRIC_PUSH_INTERVAL_S: "1"
        RAY_SERVE_REPLICA_AUTOSCALING_METRIC_PUSH_INTERVAL_S: "1"
    args: # the flags of `python -m serve`
      models: [kick]
      min_replicas: 1
      max_replicas: null # all that fit
      cpus: 1
      gpus: 0
      batch: 16
      queue: 64
      idle_seconds: 60
