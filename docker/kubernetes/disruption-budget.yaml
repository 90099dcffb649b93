apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: american-options
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: american-options}
