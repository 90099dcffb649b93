apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: american-options
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: american-options}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
