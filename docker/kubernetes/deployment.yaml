apiVersion: apps/v1
kind: Deployment
metadata:
  name: american-options
spec:
  # No `replicas`: the autoscaler owns the count.
  selector:
    matchLabels: {app.kubernetes.io/name: american-options}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: american-options}
    spec:
      # A Service named `pricer` in the namespace would otherwise set PRICER_PORT=tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause before stopping, a last upload, the longest book and its answer. See docs/deployment.md.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: american-options}
      containers:
        - name: american-options
          image: american-options:0.1.0
          ports:
            - {name: http, containerPort: 8000}
          env:
            - name: PRICER_API_KEYS
              valueFrom:
                secretKeyRef: {name: american-options, key: api-keys}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 4Gi}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Requests keep arriving until every node has dropped this pod from the Service.
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
