# UNTRIED: this manifest has never been applied to a cluster.
#
# Replace IMAGE with an image that has the client's versions of Python, macrorep and the packages
# that your model imports. Then:
#   kubectl apply -f kubernetes.yaml
#   kubectl port-forward deployment/macrorep-scheduler 8786
#   macrorep run study.toml --out study.zarr --scheduler tcp://127.0.0.1:8786
apiVersion: apps/v1
kind: Deployment
metadata:
  name: macrorep-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: macrorep, role: scheduler}
  template:
    metadata:
      labels: {app: macrorep, role: scheduler}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: scheduler
          image: IMAGE
          command: [dask, scheduler, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
          ports:
            - containerPort: 8786
          resources:
            requests: {cpu: "1", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: macrorep-scheduler
spec:
  selector: {app: macrorep, role: scheduler}
  ports:
    - port: 8786
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: macrorep-workers
spec:
  replicas: 8
  selector:
    matchLabels: {app: macrorep, role: worker}
  template:
    metadata:
      labels: {app: macrorep, role: worker}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: worker
          image: IMAGE
          command: [dask, worker, "tcp://macrorep-scheduler:8786", --nthreads, "1"]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
---
# Whoever reaches a Dask port can run code, so only these pods may reach one another. This has no
# effect unless the cluster's network plugin enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: macrorep
spec:
  podSelector:
    matchLabels: {app: macrorep}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: macrorep}
