# The nightly update, on the threads of one pod. It needs no operator.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: angular-dask-nightly
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 14400
  jobTemplate:
    spec:
      # A new pod resumes a killed one's work once that pod's claim on the store has lapsed, after
      # 120 seconds. Kubernetes doubles its wait from 10 seconds, so six tries outlast that.
      backoffLimit: 6
      activeDeadlineSeconds: 21600
      template:
        spec:
          restartPolicy: Never
          terminationGracePeriodSeconds: 120
          containers:
            - name: run
              image: angular-dask:0.1.0
              args:
                - angular-dask
                - run
                - /etc/angular-dask/nightly.toml
                - --update
                - --data=$(HUB)
                - --output=$(OUTPUT)
                - --workers=4
              envFrom:
                - configMapRef: {name: angular-dask-settings}
                - secretRef: {name: angular-dask-s3, optional: true}
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {memory: 8Gi}
              securityContext:
                runAsNonRoot: true
                readOnlyRootFilesystem: true
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: pipeline, mountPath: /etc/angular-dask, readOnly: true}
                - {name: scratch, mountPath: /tmp}
          volumes:
            - {name: pipeline, configMap: {name: angular-dask-pipeline}}
            - {name: scratch, emptyDir: {}}
