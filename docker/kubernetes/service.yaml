apiVersion: v1
kind: Service
metadata:
  name: american-options
spec:
  selector: {app.kubernetes.io/name: american-options}
  ports:
    - {name: http, port: 80, targetPort: http}
