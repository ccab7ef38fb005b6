# Every worker mounts the same volume, so each is a replica of all the others.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 3
  selector:
    matchLabels: {app: kedge-worker}
  template:
    metadata:
      labels: {app: kedge-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named kedge-… would add KEDGE_* variables
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: kedge
          command: [worker, --data, /data, --user, worker]
          envFrom:
            - configMapRef: {name: kedge-settings}
          env:
            - name: KEDGE_PASSWORD
              valueFrom:
                secretKeyRef: {name: kedge-passwords, key: WORKER_PASSWORD}
          ports:
            - {name: metrics, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            limits: {cpu: "4", memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data, readOnly: true}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: kedge-data, readOnly: true}
