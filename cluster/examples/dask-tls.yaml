# Dask's own configuration for TLS. Put it in ~/.config/dask/ for the scheduler, the workers and
# macrorep, and give the scheduler's address as tls://HOST:8786.
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: /etc/dask/ca.pem
      scheduler: {cert: /etc/dask/scheduler.pem, key: /etc/dask/scheduler-key.pem}
      worker: {cert: /etc/dask/worker.pem, key: /etc/dask/worker-key.pem}
      client: {cert: /etc/dask/client.pem, key: /etc/dask/client-key.pem}
